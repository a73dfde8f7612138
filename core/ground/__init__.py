"""The floor finder, the contact detector and leg IK that every job shares."""

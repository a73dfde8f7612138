"""The temporal network: gravity, contacts, travel and unseen limbs from one camera's keypoints."""

"""An armature's clips: their rows, their poses, and the files that engines get."""

"""Where the cameras stand and when they started: from the performer, a board or a wand."""

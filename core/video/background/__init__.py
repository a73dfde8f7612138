"""What the scenery behind the performer says about the camera."""

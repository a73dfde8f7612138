"""Props as rigid bodies: their shapes, their files, and their fit beside the performers."""

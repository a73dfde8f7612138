"""What a capture measured, whichever file or scene it came from."""

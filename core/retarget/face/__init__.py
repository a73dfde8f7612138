"""Which shape keys and bones of a character show each face unit."""

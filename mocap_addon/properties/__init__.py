"""What the add-on stores in a .blend. Every module here is registered."""

"""Keeps the contacts of hands, soles and body on a character of another build."""

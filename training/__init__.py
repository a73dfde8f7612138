"""The commands that make the files in core/assets. Not part of the add-on."""

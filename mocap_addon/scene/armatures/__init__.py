"""Our own armatures, and the clean-up tools' access to them."""

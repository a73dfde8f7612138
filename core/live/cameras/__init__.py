"""Live capture from webcams, or from videos that stand in for them."""

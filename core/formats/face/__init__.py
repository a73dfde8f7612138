"""Files of faces: recorded weights, and maps onto a character."""

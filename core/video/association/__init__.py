"""Which detection in each picture is which performer's."""

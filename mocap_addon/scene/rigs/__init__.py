"""Other people's rigs: reading, retargeting and export."""

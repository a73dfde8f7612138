"""KineST, and the GRU that it is compared with: `python -m training.kinest`."""

"""SMPL motion that other tools estimated: WHAM, GVHMR, GLAMR, ROMP, EasyMocap and .smpl files."""

"""The catalogue of cost terms. None has a tuned number of its own: every weight is an argument.

`inv_sigma` is one over a standard deviation, and `information` an inverse covariance.

| Module | Terms |
| --- | --- |
| `points` | `PointTerm`, with the measurements `Targets` and `Reprojection` |
| `change` | `PoseChange` |
| `contacts` | `contact_terms`, which hold a `Contacts` with `FloorHeight` and `SmoothPoints` |
| `depth` | `RelativeDepth` |
| `floor` | `FloorHeight` |
| `rotations` | `HoldRotations`, `Orientations`, `GaussianPose`, `JointLimits` |
| `latent` | `LatentPose` |
| `smoothness` | `SmoothPoints`, `SmoothRotations` |
"""

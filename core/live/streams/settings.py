"""The tuned numbers of streams that have to be solved."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StreamSettings:
    """Chosen by trial. Those of trackers were chosen on training clips."""

    busy_share: float = 0.4  # of the stream's time that steps may take while frames are waiting
    steadying_seconds: float = 0.05  # in which the pose follows KineST, whose newest knot trembles
    lead_seconds: float = 0.05  # by which that knot is carried on, since it is 33 ms old
    memory_seconds: float = 20.0  # over which the evidence for the hands' sides and their grip adds up
    usual_lead: float = 10.0  # degrees of misfit by which another grip must beat SteamVR's


STREAMS = StreamSettings()

"""The names of the channels, estimators and detectors."""

from neuralfec.registry.table import Table

CHANNELS = Table("channel", "neuralfec.link.channels:Channel")
ESTIMATORS = Table("csi", "neuralfec.link.estimators:Estimator")
DETECTORS = Table("detector", "neuralfec.link.detectors:Detector", {"zero-forcing": "zf"})

register_channel = CHANNELS.register
register_estimator = ESTIMATORS.register
register_detector = DETECTORS.register

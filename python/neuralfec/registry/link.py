"""The names of the channels, estimators and detectors."""

from neuralfec.registry.table import Table

CHANNELS = Table("channel", "neuralfec.link.channels:Channel")
ESTIMATORS = Table("csi", "neuralfec.link.estimators:Estimator")
DETECTORS = Table("detector", "neuralfec.link.detectors:Detector", {"zero-forcing": "zf"})

CHANNELS.add("awgn", "neuralfec.link.channels.base:AwgnChannel")
CHANNELS.add("rayleigh", "neuralfec.link.channels.fading:RayleighChannel")
CHANNELS.add("mimo", "neuralfec.link.channels.fading:MimoChannel")

ESTIMATORS.add("perfect", "neuralfec.link.estimators.base:TrueChannel")
ESTIMATORS.add("ls", "neuralfec.link.estimators.ls:LsEstimator")

DETECTORS.add("mmse", "neuralfec.link.detectors.linear:MmseDetector")
DETECTORS.add("mmse-paper", "neuralfec.link.detectors.linear:PaperMmseDetector")
DETECTORS.add("zf", "neuralfec.link.detectors.linear:ZeroForcingDetector")
DETECTORS.add("mmse-pic", "neuralfec.link.detectors.ep:MmsePicDetector")
DETECTORS.add("ep", "neuralfec.link.detectors.ep:EpDetector")
DETECTORS.add("k-best", "neuralfec.link.detectors.search:KBestDetector")
DETECTORS.add("ml", "neuralfec.link.detectors.search:MlDetector")

register_channel = CHANNELS.register
register_estimator = ESTIMATORS.register
register_detector = DETECTORS.register

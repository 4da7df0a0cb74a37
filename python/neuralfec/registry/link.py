"""The names of the grids, channels, estimators and detectors."""

from neuralfec.registry.table import Table

GRIDS = Table("grid", "neuralfec.link.grids:Grid", {"802.11n": "wifi", "5g": "nr"})
CHANNELS = Table("channel", "neuralfec.link.channels:Channel")
ESTIMATORS = Table("csi", "neuralfec.link.estimators:Estimator", {"true": "perfect"})
DETECTORS = Table("detector", "neuralfec.link.detectors:Detector", {"zero-forcing": "zf"})

GRIDS.add("custom", "neuralfec.link.grids.base:Grid")
GRIDS.add("wifi", "neuralfec.link.grids.standards:WifiGrid")
GRIDS.add("lte", "neuralfec.link.grids.standards:LteGrid")
GRIDS.add("nr", "neuralfec.link.grids.standards:NrGrid")

CHANNELS.add("awgn", "neuralfec.link.channels.base:AwgnChannel")
CHANNELS.add("rayleigh", "neuralfec.link.channels.fading:RayleighChannel")
CHANNELS.add("mimo", "neuralfec.link.channels.fading:MimoChannel")
CHANNELS.add("tdl", "neuralfec.link.channels.tdl:TdlChannel")
CHANNELS.add("tdl-a", "neuralfec.link.channels.profiles:TdlA")
CHANNELS.add("tdl-b", "neuralfec.link.channels.profiles:TdlB")
CHANNELS.add("tdl-c", "neuralfec.link.channels.profiles:TdlC")
CHANNELS.add("tdl-d", "neuralfec.link.channels.profiles:TdlD")
CHANNELS.add("tdl-e", "neuralfec.link.channels.profiles:TdlE")
CHANNELS.add("tdla30", "neuralfec.link.channels.profiles:TdlA30")
CHANNELS.add("tdlb100", "neuralfec.link.channels.profiles:TdlB100")
CHANNELS.add("tdlc300", "neuralfec.link.channels.profiles:TdlC300")
CHANNELS.add("epa", "neuralfec.link.channels.profiles:Epa")
CHANNELS.add("eva", "neuralfec.link.channels.profiles:Eva")
CHANNELS.add("etu", "neuralfec.link.channels.profiles:Etu")
CHANNELS.add("tgn-b", "neuralfec.link.channels.profiles:TgnB")
CHANNELS.add("tgn-d", "neuralfec.link.channels.profiles:TgnD")
CHANNELS.add("measured", "neuralfec.link.channels.measured:MeasuredChannel")

ESTIMATORS.add("perfect", "neuralfec.link.estimators.base:TrueChannel")
ESTIMATORS.add("ls", "neuralfec.link.estimators.ls:LsEstimator")
ESTIMATORS.add("lmmse", "neuralfec.link.estimators.lmmse.estimator:LmmseEstimator")

DETECTORS.add("mmse", "neuralfec.link.detectors.linear:MmseDetector")
DETECTORS.add("mmse-paper", "neuralfec.link.detectors.linear:PaperMmseDetector")
DETECTORS.add("zf", "neuralfec.link.detectors.linear:ZeroForcingDetector")
DETECTORS.add("mmse-pic", "neuralfec.link.detectors.ep:MmsePicDetector")
DETECTORS.add("ep", "neuralfec.link.detectors.ep:EpDetector")
DETECTORS.add("k-best", "neuralfec.link.detectors.search:KBestDetector")
DETECTORS.add("ml", "neuralfec.link.detectors.search:MlDetector")
DETECTORS.add("learned", "neuralfec.neural.unfolded.detector:LearnedDetector")

register_grid = GRIDS.register
register_channel = CHANNELS.register
register_estimator = ESTIMATORS.register
register_detector = DETECTORS.register

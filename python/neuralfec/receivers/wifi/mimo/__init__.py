"""802.11n in full, several antennas and moving channels, on the link's estimators and detectors."""

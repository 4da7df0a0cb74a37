"""Files of samples: raw, WAV and SigMF."""

"""Files of samples (raw, WAV, SigMF, GNU Radio's), the time of a sample, and pcap files."""

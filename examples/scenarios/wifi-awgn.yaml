# The 802.11 code on white noise: whole-frame and short-traceback Viterbi, and log-MAP.
code: {name: wifi, k: 960, rate: 3/4}
decoders:
  - viterbi
  - {name: viterbi, traceback: 35, label: "viterbi, traceback 35"}
  - {name: bcjr, algorithm: log-map, label: log-MAP}
ebn0: 2:5:0.5
frame_errors: 100
max_frames: 1e4

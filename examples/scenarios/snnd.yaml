title: SNND on the (7,5) code, 4096 bits, BPSK
code: {name: convolutional, k: 4096, polynomials: "7,5"}
decoders:
  - {name: snnd, label: SNND}
  - {name: snnd, lookahead: 0, label: "SNND, no lookahead"}
  - {name: snnd, lookahead: 0, partitioned: true, label: partitioned}
  - {name: viterbi, label: soft Viterbi}
  - {name: viterbi, demapper: hard, label: hard Viterbi}
ebn0: 1:6:1
frame_errors: 50
max_frames: 100

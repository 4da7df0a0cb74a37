title: 4x4 Rayleigh, 16-QAM, LS estimate
code: {name: wifi, k: 960, rate: 1/2}
link: {channel: mimo, antennas: 4x4, taps: 3, modulation: 16qam, csi: ls}
decoders:
  - {name: viterbi, demapper: distance, label: "Viterbi, Eq. 23"}
  - {name: hybrid, demapper: distance, label: "hybrid, Eq. 23"}
  - {name: viterbi, label: "Viterbi, weighted"}
  - {name: hybrid, label: "hybrid, weighted"}
ebn0: 14:24:2
frame_errors: 200
max_frames: 10000

title: TNET on the LTE turbo code, 40 bits, rate 1/2, BPSK
code: {name: lte-turbo, k: 40, rate: 1/2}
decoders:
  - {name: tnet, label: TNET}
  - {name: turbo, iterations: 12, label: "max-log, 12 iterations"}
ebn0: -2:4:1
frame_errors: 100
max_frames: 4000

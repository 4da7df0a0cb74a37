# What iterations and extrinsic scaling are worth to the LTE turbo code.
code: {name: lte-turbo, k: 960, rate: 1/3}
link: {modulation: qpsk, labelling: lte}
decoders:
  - {name: turbo, iterations: 3, label: 3 iterations}
  - {name: turbo, iterations: 6, scaling: 1, label: "6 iterations, unscaled"}
  - {name: turbo, iterations: 6, label: 6 iterations}
ebn0: 0:1.4:0.2
max_frames: 2e4

# The shipped TNETQPSK: tnet-bpsk, trained on at the paper's 0 dB. About a minute on one core.
architecture: tnet
seed: 2
start: tnet-bpsk
code: {name: lte-turbo, k: 40, rate: 1/2}
link: {modulation: qpsk}
stages:
  - steps: 1000
    batch: 64
    rates: [1/2, 1/2, 1/2, 1/2, 1/2, 1/3, 2/5, 2/3]
    ebn0: [0, 1]
    learning_rate: 3e-3
    final_learning_rate: 3e-5
    clip_gradient: 0.5
validation: {frames: 5000, ebn0: 0}

# The shipped DTNET, from random weights: about a minute on one core.
# At the paper's 0 dB the parity checks say too little to learn from, so it trains higher up.
architecture: tnet
seed: 3
code: {name: dvb-rcs, k: 96, rate: 1/2}
link: {modulation: qpsk}
network: {hidden: 32}
stages:
  - steps: 2000
    batch: 36
    rates: [1/2, 1/2, 1/2, 1/3, 2/5, 2/3]
    ebn0: [1, 4]
    learning_rate: 1e-2
    final_learning_rate: 1e-4
    clip_gradient: 0.5
validation: {frames: 2000, ebn0: 0}

# The shipped TNET, from random weights: about two minutes on one core.
# The paper trains at rate 1/2 alone. A share of other rates keeps the decoder sound on them, and
# their shorter parity checks are learned first, which leads the way for rate 1/2.
architecture: tnet
seed: 1
code: {name: lte-turbo, k: 40, rate: 1/2}
link: {modulation: bpsk}
network: {hidden: 32}
stages:
  - steps: 4000
    batch: 48
    rates: [1/2, 1/2, 1/2, 1/3, 2/5, 2/3]
    ebn0: [2.5, 4]
    learning_rate: 1e-2
    final_learning_rate: 1e-4
    clip_gradient: 0.5
validation: {frames: 2000, ebn0: 3.01, every: 1000}

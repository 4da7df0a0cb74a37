# DTNET at the paper's size, on raw soft bits, for a GPU. It has not been run to its end.
# The steps equal 5 epochs of 1.08 million frames. The paper does not give its dropout.
architecture: tnet
code: {name: dvb-rcs, k: 96, rate: 1/2}
link: {modulation: qpsk}
network: {hidden: 250, dropout: 0.2, syndromes: false}
stages:
  - steps: 27000
    batch: 200
    ebn0: 0
    learning_rate: 3e-3
    final_learning_rate: 3e-3
    weight_decay: 1e-4
validation: {every: 500, frames: 10000, ebn0: 0}

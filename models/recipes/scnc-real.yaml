# The shipped (64,128) code with real-valued symbols, for BCJR decoding: a minute on one core.
# Its outer code is the one that the paper's autoencoder learned.
architecture: scnc
seed: 1
start: convolutional
network: {binary: false, iterations: 0}
stages:
  - name: start
    objective: convolutional
    taps: [[-2, 0, 1], [-1, 0, 3]]
    steps: 500
    batch: 8
    learning_rate: 2e-2
  - name: inner encoders, through BCJR
    objective: bcjr
    memory: [4, 0]
    iterations: 4
    ebn0: 2.5
    steps: 200
    batch: 160
    learning_rate: 4e-3
    final_learning_rate: 1e-4
    clip_gradient: 0.05
validation: {frames: 4000, ebn0: 3}

# The paper's recipe in full, from random weights. It is meant for a GPU, and has not been run out.
# The paper gives 1000 epochs a stage, but not the size of an epoch (100 steps here), nor the offset.
version: 1
name: cne-lte-paper
architecture: cne-turbo
seed: 1
code: {name: lte-turbo, k: 120, rate: 1/3}
network: {embedding: 64, hidden: 256, layers: 2, iterations: 3, normalisation: standard}
start: random
link: {modulation: bpsk, channel: awgn}
stages:
  - name: unpunctured
    steps: 1e5
    batch: 128
    learning_rate: 1e-3
    final_learning_rate: 1e-6
    rates: 1/3
    snr: 0
  - name: mixed rates
    steps: 1e5
    batch: 128
    learning_rate: 1e-4
    final_learning_rate: 1e-6
    rates: [1/3, 1/2, 2/3, 3/4]
    snr_offset: 1.5
validation:
  every: 2000
  frames: 50
  rates: [1/3, 1/2, 2/3, 3/4, 5/6]
  ebn0: {1/3: 1.5, 1/2: 2.2, 2/3: 3.1, 3/4: 3.7, 5/6: 4.6}

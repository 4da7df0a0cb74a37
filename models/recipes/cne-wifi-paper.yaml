# The paper's recipe in full, from random weights. It is meant for a GPU, and has not been run out.
# The paper gives 1000 epochs a stage, but not the size of an epoch (100 steps here), nor the offset.
version: 1
name: cne-wifi-paper
architecture: cne
seed: 1
code: {name: wifi, k: 120}
network: {embedding: 64, hidden: 256, layers: 2, normalisation: standard}
start: random
link: {modulation: bpsk, channel: awgn}
stages:
  - name: unpunctured
    steps: 1e5
    batch: 128
    learning_rate: 1e-3
    final_learning_rate: 1e-6
    rates: 1/2
    snr: 0
  - name: mixed rates
    steps: 1e5
    batch: 128
    learning_rate: 1e-4
    final_learning_rate: 1e-6
    rates: [1/2, 2/3, 3/4]
    snr_offset: 2.5
validation:
  every: 2000
  frames: 200
  rates: [1/2, 2/3, 3/4, 5/6]
  ebn0: {1/2: 2.6, 2/3: 3.1, 3/4: 3.6, 5/6: 4.2}

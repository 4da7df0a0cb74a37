# The shipped SNND for the (7,5) code, from random weights: a few minutes on one core.
# Short chunks make the first stage cheap; the second has the decoder's own chunk length.
architecture: snnd
seed: 1
code: {name: convolutional, k: 4096, polynomials: "7,5"}
network: {hidden: 24, layers: 3}
stages:
  - name: short chunks
    steps: 1600
    batch: 128
    k: 34
    chunk: 20
    ebn0: [1, 4]
    restart: 0.25
    erase: 0.1
    learning_rate: 8e-3
    final_learning_rate: 3e-4
    clip_gradient: 0.3
  - name: whole chunks
    steps: 150
    batch: 64
    k: 250
    chunk: 128
    ebn0: [1.5, 4]
    restart: 0.25
    erase: 0.1
    learning_rate: 5e-4
    final_learning_rate: 1e-5
    clip_gradient: 0.3
validation: {frames: 64, ebn0: 3.5}

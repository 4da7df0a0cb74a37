# The thesis's size and settings, for a GPU. It has not been run to its end.
# The thesis gives neither a learning rate nor the size of its data set.
architecture: snnd
code: {name: convolutional, k: 4096, polynomials: "7,5"}
network: {hidden: 256, layers: 3}
stages:
  - {steps: 20000, batch: 32, chunk: 128, loss: mse, ebn0: 4, learning_rate: 1e-3}
validation: {every: 1000, frames: 100, ebn0: 4}

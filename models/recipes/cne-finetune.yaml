# Adapts a shipped CNE to one receiver, from a recording of its soft bits.
# For the 802.11 code, write architecture: cne, code: {name: wifi, k: 120} and start: cne-wifi.
name: cne-own
architecture: cne-turbo
code: {name: lte-turbo, k: 120}
start: cne-lte
stages:
  - name: recordings
    steps: 100
    batch: 8
    learning_rate: {embedding: 1e-2}
    clip_gradient: 10
    recordings: receiver.rec

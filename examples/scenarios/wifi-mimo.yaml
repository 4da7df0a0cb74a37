# One channel and one noise, received in four ways. The "distance" demapper, Eq. 23 of the CNE
# paper, ignores how good each stream is; the hybrid decoder has to learn that from the soft bits.
title: 802.11 code, rate 1/2, 16-QAM over 4x4 Rayleigh fading with LS estimates
code:
  name: wifi
  k: 960
  rate: 1/2
link:
  channel: mimo
  antennas: 4x4
  taps: 3
  modulation: 16qam
  csi: ls
decoders:
  - name: viterbi
    demapper: distance
    label: Viterbi, unweighted soft bits
  - name: hybrid
    demapper: distance
    label: Hybrid, unweighted soft bits
  - name: viterbi
    label: Viterbi, soft bits weighted by SINR
  - name: viterbi
    csi: perfect
    label: Viterbi, weighted, true channel
ebn0: 10:24:2
frame_errors: 100
max_frames: 1e5
paired: false

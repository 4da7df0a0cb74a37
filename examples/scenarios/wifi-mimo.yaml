# One channel and one noise, received in three ways. The "distance" demapper comes with the CNE
# paper's detector (Eq. 20 to 23) and ignores how good each stream is; the hybrid decoder has to
# learn that from the soft bits.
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
    label: Viterbi on the CNE paper's unweighted soft bits
  - name: hybrid
    demapper: distance
    label: Hybrid neural decoder on the same soft bits
  - name: viterbi
    label: Viterbi on MMSE soft bits weighted by SINR
ebn0: 10:22:2
frame_errors: 300
max_frames: 2e5
paired: false

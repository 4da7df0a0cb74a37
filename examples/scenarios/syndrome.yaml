title: Tail-biting RSC code at rate 8/9, on the trellis and on the syndrome former
code: {name: rsc, k: 120, rate: 8/9}
decoders:
  - {name: bcjr, label: max-log-MAP}
  - {name: multi-binary, label: max-log-MAP on the multi-binary trellis}
  - {name: syndrome, iterations: 2, label: offset-min-sum}
ebn0: 3:6:1
frame_errors: 200
max_frames: 20000

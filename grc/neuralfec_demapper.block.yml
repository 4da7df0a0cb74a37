id: neuralfec_demapper
label: Demapper
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
  hide: ${ 'all' if link else 'none' }
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'all' if link else 'part' if labelling == 'wifi' else 'none' }
- id: method
  label: Method
  dtype: string
  default: max-log
  options: [max-log, exact, distance]
  option_labels: [Max-log, Exact, Distance (Eq. 23)]
  hide: ${ 'all' if link else 'none' }
- id: variance_from
  label: Noise variance from
  dtype: enum
  default: input
  options: [input, value]
  option_labels: [Input port or metadata, A value]
  hide: part
- id: variance
  label: Noise variance
  dtype: float
  default: '1.0'
  hide: ${ 'none' if variance_from == 'value' else 'all' }
- id: length
  label: 'Frame bits (0: no frames)'
  dtype: int
  default: code.n
  hide: ${ 'part' if framing == 'stream' else 'all' }
- id: streams
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'all' if link else 'none' if streams != 1 else 'part' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu]
  option_labels: [Fixed-length stream, Tagged stream, PDUs]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  label: in
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: stream
  label: var
  dtype: float
  hide: ${ framing == 'pdu' or variance_from == 'value' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: float
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.Demapper(
    % if link() is None:
        ${ setting(modulation) },
        '${labelling}',
        ${ setting(method) },
        streams=${streams},
    % else:
        link=${link},
    % endif
        variance=${ variance if variance_from == 'value' else None },
        length=${ length if framing == 'stream' else 0 } or None,
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', '(%s) or None' % length if framing == 'stream' else None) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_variance', variance if variance_from == 'value' else None) }
  - <%! from neuralfec.blocks.companion import callback, setting %>${ callback(id, 'set_method', setting(method) if link() is None else '%s.demapper' % link) }

documentation: |-
  Turns equalised symbols into soft bits, log P(1)/P(0): positive means 1.

  Method: Max-log and Exact weight each symbol by its noise variance. Distance is Eq. 23 of the \
  CNE paper, which does not, and loses several dB on a fading channel.

  Noise variance: of a complex symbol. Connect var to a channel, the MIMO Detector or the Noise \
  Estimator. A PDU carries it as noise_variance.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1

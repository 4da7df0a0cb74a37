id: neuralfec_demapper
label: Demapper
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam]
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'part' if labelling == 'wifi' else 'none' }
- id: method
  label: Method
  dtype: enum
  default: max-log
  options: [max-log, exact, distance]
  option_labels: [Max-log, Exact, Distance (Eq. 23)]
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
  hide: ${ 'none' if streams != 1 else 'part' }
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
- ${ neuralfec.link.Constellation(modulation) }
- ${ framing != 'stream' or length >= 0 }
- ${ 1 <= streams <= 64 }
- ${ variance >= 0 }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.Demapper(
        ${ modulation if modulation.isidentifier() else repr(modulation()) },
        '${labelling}',
        '${method}',
        variance=${ variance if variance_from == 'value' else None },
        length=${ length if framing == 'stream' else 0 } or None,
        streams=${streams},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - set_variance(${ variance if variance_from == 'value' else None })

documentation: |-
  Turns equalised symbols into soft bits, log P(1)/P(0): positive means 1.

  Method: Max-log and Exact weight each symbol by its noise variance. Distance is Eq. 23 of the \
  CNE paper, which does not, and loses several dB on a fading channel.

  Noise variance: of a complex symbol. Connect var to a channel, the MIMO Detector or the Noise \
  Estimator. A PDU carries it as noise_variance.

file_format: 1

id: neuralfec_awgn_channel
label: AWGN Channel
category: '[NeuralFEC]/Channels'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: float
  default: '4'
- id: rate
  label: Code rate
  dtype: raw
  default: code.rate
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
  hide: ${ 'all' if link else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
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
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  label: out
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: stream
  label: var
  dtype: float
  optional: true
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
    neuralfec.blocks.AwgnChannel(
        ${ebn0_db},
        ${rate},
    % if link() is None:
        ${ setting(modulation) },
    % else:
        link=${link},
    % endif
        seed=${seed},
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_ebn0_db', ebn0_db) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_rate', rate, str(rate).endswith('.rate')) }

documentation: |-
  Adds complex white Gaussian noise.

  Code rate and Modulation turn Eb/N0 into the noise variance N0, for symbols of unit energy. \
  Eb/N0 can follow a slider. The output var gives N0 to a Demapper; a PDU carries it as \
  noise_variance.

  Seed: with 0, every channel in the flowgraph draws noise of its own.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1

id: neuralfec_wifi_transmitter
label: 802.11 Transmitter
category: '[NeuralFEC]/802.11'
flags: [python]

parameters:
- id: standard
  label: Standard
  dtype: enum
  default: legacy
  options: [legacy, ht]
  option_labels: [802.11a/g, 802.11n]
- id: rate_mbps
  label: Rate (Mb/s)
  dtype: int
  default: '6'
  options: ['6', '9', '12', '18', '24', '36', '48', '54']
  hide: ${ 'none' if standard == 'legacy' else 'all' }
- id: mcs
  label: MCS
  dtype: int
  default: '0'
  options: ['0', '1', '2', '3', '4', '5', '6', '7']
  hide: ${ 'none' if standard == 'ht' else 'all' }
- id: short_gi
  label: Guard interval
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Long, Short]
  hide: ${ 'none' if standard == 'ht' else 'all' }
- id: add_fcs
  label: FCS
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Append, Already in the PDU]
  hide: part
- id: amplitude
  label: RMS amplitude
  dtype: real
  default: '0.2'
- id: gap
  label: Gap (samples)
  dtype: int
  default: '320'
  hide: part
- id: length_tag
  label: 'Length tag (empty: none)'
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiTransmitter(
    % if standard == 'ht':
        mcs=${mcs},
        short_gi=${short_gi},
    % else:
        ${rate_mbps},
    % endif
        add_fcs=${add_fcs},
        amplitude=${amplitude},
        gap=${gap},
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_rate', *((None, mcs, short_gi) if standard == 'ht' else (rate_mbps,))) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_amplitude', amplitude) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_gap', gap) }

documentation: |-
  Turns each PDU, a MAC frame, into an 802.11 packet at 20 MS/s, followed by a gap of zeros.

  The metadata mcs (with short_gi), or else rate_mbps, sets the rate of one packet. All \
  metadata becomes tags on the packet's first sample. A malformed PDU is dropped and logged.

file_format: 1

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
- id: bandwidth
  label: Channel width
  dtype: real
  default: 20e6
  options: [5e6, 10e6, 20e6, 40e6]
  option_labels: [5 MHz, 10 MHz (802.11p), 20 MHz, 40 MHz]
- id: rate_mbps
  label: Rate (Mb/s)
  dtype: real
  default: '6'
  options: ['6', '9', '12', '18', '24', '36', '48', '54']
  hide: ${ 'none' if standard == 'legacy' else 'all' }
- id: mcs
  label: MCS
  dtype: int
  default: '0'
  options: ['0', '1', '2', '3', '4', '5', '6', '7', '8', '9', '10', '11', '12', '13', '14', '15']
  hide: ${ 'none' if standard == 'ht' else 'all' }
- id: short_gi
  label: Guard interval
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Long, Short]
  hide: ${ 'none' if standard == 'ht' else 'all' }
- id: stbc
  label: Space-time coded streams
  dtype: int
  default: '0'
  hide: ${ 'part' if standard == 'ht' else 'all' }
- id: ldpc
  label: Code
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Convolutional, LDPC]
  hide: ${ 'part' if standard == 'ht' else 'all' }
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
  multiplicity: ${ mcs // 8 + 1 + stbc if standard == 'ht' else 1 }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiTransmitter(
    % if standard == 'ht':
        mcs=${mcs},
        short_gi=${short_gi},
        stbc=${stbc},
        ldpc=${ldpc},
    % else:
        ${rate_mbps},
    % endif
        bandwidth=${bandwidth},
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
  Turns each PDU, a MAC frame, into an 802.11 packet, followed by a gap of zeros. The sample \
  rate is the channel's width. 802.11n has MCS 0 to 31, and an output for each space-time stream.

  The metadata mcs (with short_gi), or else rate_mbps, sets the rate of one packet. All \
  metadata becomes tags on the packet's first sample. A malformed PDU is dropped and logged.

file_format: 1

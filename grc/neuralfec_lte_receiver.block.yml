id: neuralfec_lte_receiver
label: LTE Receiver
category: '[NeuralFEC]/LTE'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate
  dtype: real
  default: 1.92e6
- id: frequency
  label: 'Frequency (0: tags)'
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
- id: offset
  label: Cell offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if offset else 'part' }
- id: pci
  label: 'Only these PCIs (None: all)'
  dtype: raw
  default: None
  hide: ${ 'part' if pci is None else 'none' }
- id: thorough
  label: Weaker cells
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Visit in turn, Follow all the time]
  hide: part
- id: decoder
  label: Decoder
  dtype: string
  default: turbo
  options: [turbo, hybrid, cne]
- id: device
  label: Device
  dtype: string
  default: auto
  options: [auto, cpu, cuda, mps]
  hide: part
- id: options
  label: Decoder options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
- id: pcap
  label: 'Pcap file (empty: none)'
  dtype: file_save
  default: ''
- id: display
  label: Show cells (QT GUI)
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if display == 'True' else 'all' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: cells
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.LteReceiver(
        ${sample_rate},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        frequency=${frequency},
        antennas=${antennas},
        offset=${offset},
        pci=${pci},
        thorough=${thorough},
        pcap=${ pcap if pcap.isidentifier() else repr(pcap()) },
    % if str(device).strip("'\"") != "auto":
        device=${ device if device.isidentifier() else repr(device()) },
    % endif
    % if str(options) != "{}":
        **(${options}),
    % endif
    )
    % if display == 'True' and 'qt_gui' in display._param.parent_flowgraph.get_option('generate_options'):
    self._${id}_win = self.${id}.qwidget()
    ${ gui_hint() % ('self._%s_win' % id) }
    % endif
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder, options, device) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_sample_rate', sample_rate) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_frequency', frequency) }

documentation: |-
  Finds LTE cells, FDD or TDD, and decodes what they broadcast to everyone: the MIB and system \
  information. It does not decode paging or subscribers' traffic. 1.92 MS/s gives any cell's MIB; \
  system information needs a sample rate above the cell's width.

  pdus: each transport block whose CRC passed. Its metadata has type (mib, sib1 or si), pci, \
  frame and sinr_db, and for SIB1 mcc, mnc, tracking_area and cell_id.

  symbols: its equalised QPSK symbols, for a QT GUI Constellation Sink of type Complex Message.

  cells: a dictionary for each cell when it is found. In a QT GUI flowgraph the block also shows \
  a table of the cells, and their messages.

  A radio's tags rx_time and rx_freq give each message its time and frequency. The pcap file may \
  be a FIFO for Wireshark. Decoder options: a dictionary, such as {'model': 'mine.safetensors'}.

file_format: 1

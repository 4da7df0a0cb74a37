id: neuralfec_lte_transmitter
label: LTE Transmitter
category: '[NeuralFEC]/LTE'
flags: [python]

parameters:
- id: pci
  label: Cell identity (PCI)
  dtype: int
  default: '0'
- id: prb
  label: Bandwidth
  dtype: int
  default: '6'
  options: ['6', '15', '25', '50', '75', '100']
  option_labels: [1.4 MHz, 3 MHz, 5 MHz, 10 MHz, 15 MHz, 20 MHz]
- id: ports
  label: Antenna ports
  dtype: int
  default: '1'
  options: ['1', '2', '4']
- id: duplex
  label: Duplex
  dtype: enum
  default: fdd
  options: [fdd, tdd]
  option_labels: [FDD, TDD]
- id: extended_prefix
  label: Cyclic prefix
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Normal, Extended]
  hide: part
- id: sample_rate
  label: 'Sample rate (0: usual)'
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: network
  label: Network (MCC-MNC)
  dtype: string
  default: 001-01
  hide: part
- id: tracking_area
  label: Tracking area
  dtype: int
  default: '1'
  hide: part
- id: cell_id
  label: Cell id
  dtype: int
  default: '257'
  hide: part
- id: load
  label: Load (0 to 1)
  dtype: real
  default: '0'
  hide: part
- id: amplitude
  label: RMS at full load
  dtype: real
  default: '0.2'
- id: each_port
  label: Outputs
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [One for all ports, One for each port]
  hide: part
- id: options
  label: Other options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ ports if each_port == 'True' else 1 }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.LteTransmitter(
        ${pci},
        ${prb},
        ${ports},
        '${duplex}',
        ${extended_prefix},
        sample_rate=${sample_rate},
        network=${ network if network.isidentifier() else repr(network()) },
        tracking_area=${tracking_area},
        cell_id=${cell_id},
        load=${load},
        amplitude=${amplitude},
        each_port=${each_port},
    % if str(options) != "{}":
        **(${options}),
    % endif
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_amplitude', amplitude) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_load', load) }

documentation: |-
  An endless source of what an LTE cell broadcasts: synchronisation and reference signals, the \
  MIB, SIB1 and SIB2. It is for testing receivers; SIB1 says that the cell is barred.

  The usual sample rates are 1.92, 3.84, 7.68, 15.36, 23.04 and 30.72 MS/s. Any other that holds \
  the cell will do. Load fills that share of the free resources with random QPSK.

  Other options: a dictionary for lte.Transmitter, such as {'dci': '1C', 'seed': 1}.

file_format: 1

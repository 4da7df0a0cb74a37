id: neuralfec_link
label: Link
category: '[NeuralFEC]/Link'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'part' if labelling == 'wifi' else 'none' }
- id: interleaver
  label: Interleaver
  dtype: enum
  default: random
  options: [random, block, wifi, none]
  option_labels: [Random, Block, '802.11', None]
  hide: part
- id: channel
  label: Channel
  dtype: string
  default: awgn
  options: [awgn, rayleigh, mimo, tdl, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, tdla30, tdlb100, tdlc300, epa, eva, etu, tgn-b, tgn-d, measured]
- id: channel_options
  label: Channel options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if channel_options else 'part' }
- id: grid
  label: Grid
  dtype: string
  default: default
  options: [default, wifi, lte, nr, custom]
  hide: ${ 'part' if grid == 'default' else 'none' }
- id: grid_options
  label: Grid options
  dtype: raw
  default: '{}'
  hide: ${ 'all' if grid == 'default' else 'none' if grid_options else 'part' }
- id: domain
  label: Channel acts on
  dtype: enum
  default: frequency
  options: [frequency, time]
  option_labels: [Each subcarrier, The waveform]
  hide: ${ 'part' if domain == 'frequency' else 'none' }
- id: frequency_offset
  label: Frequency offset (Hz)
  dtype: float
  default: '0'
  hide: ${ 'none' if frequency_offset else 'part' }
- id: phase_noise
  label: Phase noise (Hz)
  dtype: float
  default: '0'
  hide: ${ 'none' if phase_noise else 'part' }
- id: antennas
  label: Antennas
  dtype: string
  default: ''
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') or channel == 'rayleigh' else 'none' }
- id: taps
  label: 'Taps (0: default)'
  dtype: int
  default: '0'
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') or channel == 'rayleigh' else 'part' }
- id: subcarriers
  label: 'Subcarriers (0: one symbol a frame)'
  dtype: int
  default: '0'
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') or channel == 'rayleigh' else 'part' }
- id: csi
  label: Estimator
  dtype: string
  default: perfect
  options: [perfect, ls, lmmse]
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') and grid == 'default' else 'none' }
- id: detector
  label: Detector
  dtype: string
  default: auto
  options: [auto, mmse, mmse-paper, zf, mmse-pic, ep, k-best, ml, learned]
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') and grid == 'default' else 'part' if detector == 'auto' else 'none' }
- id: passes
  label: Passes
  dtype: int
  default: '1'
  hide: ${ 'part' if passes == 1 else 'none' }
- id: demapper
  label: Demapper
  dtype: string
  default: max-log
  options: [max-log, exact, distance]
  hide: ${ 'part' if demapper == 'max-log' else 'none' }
- id: bursts
  label: Bursts
  dtype: raw
  default: ''
  hide: ${ 'none' if bursts else 'part' }
- id: impulses
  label: Impulses
  dtype: raw
  default: ''
  hide: ${ 'none' if impulses else 'part' }
- id: clipping
  label: Clipping
  dtype: raw
  default: ''
  hide: ${ 'none' if clipping else 'part' }
- id: amplifier
  label: Amplifier
  dtype: raw
  default: ''
  hide: ${ 'none' if amplifier else 'part' }
- id: adc
  label: ADC
  dtype: raw
  default: ''
  hide: ${ 'none' if adc else 'part' }
- id: interferer
  label: Interfering user
  dtype: raw
  default: ''
  hide: ${ 'none' if interferer else 'part' }
- id: options
  label: Other settings
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check(fixed=neuralfec.blocks.link.base.FIXED_SETTINGS) }

templates:
  imports: |-
    import neuralfec.blocks
    from gnuradio import digital
  var_make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    <% known = setting(channel).strip("'") %>\
    <% gridded = setting(grid).strip("'") != 'default' %>\
    self.${id} = ${id} = neuralfec.Link(
        ${ setting(modulation) },
    % if channel_options.strip() in ('', '{}'):
        ${ setting(channel) },
    % else:
        {'name': ${ setting(channel) }, **(${channel_options})},
    % endif
        labelling='${labelling}',
        interleaver='${interleaver}',
    % if known not in ('awgn', 'bursts', 'impulsive', 'clipping'):
    % if known != 'rayleigh':
        antennas=${ setting(antennas) } or None,
        taps=${taps} or None,
        subcarriers=${subcarriers} or None,
    % endif
    % endif
    % if gridded or known not in ('awgn', 'bursts', 'impulsive', 'clipping'):
        csi=${ setting(csi) },
        detector=${ setting(detector) },
    % endif
        demapper=${ setting(demapper) },
    % if passes.strip() != '1':
        passes=${passes},
    % endif
    % if gridded and grid_options.strip() in ('', '{}'):
        grid=${ setting(grid) },
    % elif gridded:
        grid={'name': ${ setting(grid) }, **(${grid_options})},
    % endif
    % if domain == 'time':
        domain='time',
    % endif
    % for key, given in dict(bursts=bursts, impulses=impulses, clipping=clipping, amplifier=amplifier, adc=adc, interferer=interferer, frequency_offset=frequency_offset, phase_noise=phase_noise).items():
    % if given.strip() not in ('', '0'):
        ${key}=${given},
    % endif
    % endfor
    % if options.strip() not in ('', '{}'):
        **(${options}),
    % endif
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  How the bits travel. This block is a variable: give its ID as the Link of the interleavers, the \
  Mapper, the channel, the estimator, the detector and the Demapper, and they all agree.

  Modulation: a name, a list of points, or a GNU Radio constellation, such as \
  digital.constellation_8psk() or the ID of a Constellation Object.

  Channel, Estimator, Detector: choose a name or type one, a plug-in's too. A dictionary gives \
  options as well, as in {'name': 'mine', 'depth': 3}.

  Passes: how often the detector and the decoder take turns. More than 1 needs the Link Receiver.

  Channel options: such as {'delay_spread': 100e-9, 'doppler': 100, 'correlation': 'medium'}, or \
  {'file': 'responses.npy'} for measured.

  Grid: where data and pilots lie. By default a delay profile brings its own, and other channels \
  have none. Grid options: such as {'resource_blocks': 24, 'spacing': 30e3} for nr.

  Antennas: transmit by receive, such as 2x4; empty is 4x4 for mimo, and 1x1 for a delay profile.

  Amplifier, ADC, Interfering user: True, or a dictionary such as {'backoff_db': 3}, {'bits': 4} or \
  {'power_db': -10, 'streams': 2}. The MIMO Channel applies them, and the oscillator's offset and \
  phase noise, to the pilots too.

  Bursts, Impulses, Clipping: True, or a dictionary such as {'power_db': 20}.

  Taps, the impairments and the receiver's settings can follow a widget, but the estimator cannot \
  change to or from perfect.

file_format: 1

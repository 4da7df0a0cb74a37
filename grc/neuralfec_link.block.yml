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
  options: [awgn, rayleigh, mimo]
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
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') else 'none' }
- id: detector
  label: Detector
  dtype: string
  default: auto
  options: [auto, mmse, mmse-paper, zf]
  hide: ${ 'all' if channel in ('awgn', 'bursts', 'impulsive', 'clipping') else 'part' if detector == 'auto' else 'none' }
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
    self.${id} = ${id} = neuralfec.Link(
        ${ setting(modulation) },
        ${ setting(channel) },
        labelling='${labelling}',
        interleaver='${interleaver}',
    % if known not in ('awgn', 'bursts', 'impulsive', 'clipping'):
    % if known != 'rayleigh':
        antennas=${ setting(antennas) } or None,
        taps=${taps} or None,
        subcarriers=${subcarriers} or None,
    % endif
        csi=${ setting(csi) },
        detector=${ setting(detector) },
    % endif
        demapper=${ setting(demapper) },
    % for key, given in (('bursts', bursts), ('impulses', impulses), ('clipping', clipping)):
    % if given.strip():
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

  Antennas: transmit by receive, such as 2x4; empty is 4x4 for mimo.

  Bursts, Impulses, Clipping: True, or a dictionary such as {'power_db': 20}.

  Taps, the impairments and the receiver's settings can follow a widget, but the estimator cannot \
  change to or from perfect.

file_format: 1

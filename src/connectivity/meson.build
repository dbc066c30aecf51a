instruction_sets = {'generic': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'],
  }
endif

lanes = []
foreach set, flags : instruction_sets
  foreach precision, single : {'float': 1, 'double': 0}
    name = 'nf_@0@_@1@'.format(set, precision)
    lanes += static_library(
      name, 'lanes.c',
      c_args: flags + ['-DNF_KERNEL=' + name, '-DNF_SINGLE=@0@'.format(single)],
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

foreach name : ['_sweep', '_blocks', '_simulator', '_evidence', '_cells']
  py.extension_module(
    name, name + '.pyx',
    dependencies: [kernel_dep, random_dep],
    link_with: lanes,
    subdir: 'neurofast/connectivity',
    install: true,
  )
endforeach

instruction_sets = {'generic': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'],
  }
endif

lanes = []
foreach set, flags : instruction_sets
  # The name of each table of functions, its source, and whether it is in single precision.
  tables = {
    f'nf_@set@_float': ['design/lanes.c', 1],
    f'nf_@set@_double': ['design/lanes.c', 0],
    f'nf_spans_@set@_float': ['design/spans.c', 1],
    f'nf_spans_@set@_double': ['design/spans.c', 0],
    f'nf_blocks_@set@': ['fit/blocks.c', 0],
    f'nf_curvature_@set@': ['fit/curvature.c', 0],
    f'nf_prior_@set@': ['fit/prior.c', 0],
    f'nf_scores_@set@': ['synapses/scores.c', 0],
  }
  foreach name, table : tables
    lanes += static_library(
      name, table[0],
      c_args: flags + ['-DNF_KERNEL=' + name, '-DNF_SINGLE=@0@'.format(table[1])],
      dependencies: kernel_dep,
      gnu_symbol_visibility: 'hidden',
      override_options: ['optimization=3'],  # in any build: unoptimised vectors are very slow
    )
  endforeach
endforeach

kernels = {
  'covariates': ['_roots'],
  'design': ['_sweep'],
  'fit': ['_blocks', '_prior'],
  'simulation': ['_cells', '_simulator'],
  'synapses': ['_counts', '_evidence'],
}
foreach folder, names : kernels
  foreach name : names
    py.extension_module(
      name, folder / name + '.pyx',
      dependencies: [kernel_dep, random_dep],
      link_with: lanes,
      subdir: 'neurofast/connectivity/_' + folder,
      limited_api: '3.11',
      install: true,
    )
  endforeach
endforeach

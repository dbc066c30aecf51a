loops = static_library('rate_loops', 'chains.c', 'lanes.c', dependencies: kernel_dep, pic: true)

foreach name : ['_chains', '_digits', '_filters', '_gain', '_mixture', '_partition', '_path',
               '_rotations', '_variational']
  py.extension_module(name, name + '.pyx', dependencies: kernel_dep, link_with: loops,
                      subdir: 'neurofast/rate', limited_api: '3.11', install: true)
endforeach

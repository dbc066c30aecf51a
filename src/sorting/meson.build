py.extension_module('_thesis_kernel', '_thesis_kernel.pyx', dependencies: kernel_dep,
                    subdir: 'neurofast/sorting', install: true)
foreach name : ['_joint_kernel', '_shape_kernel']
  py.extension_module(name, 'model' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_model', install: true)
endforeach
foreach name : ['_match_kernel', '_trace_kernel']
  py.extension_module(name, 'matching' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_matching', install: true)
endforeach
foreach name : ['_band_kernel', '_peak_kernel']
  py.extension_module(name, 'detect' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_detect', install: true)
endforeach

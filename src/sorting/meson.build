py.extension_module('_thesis_kernel', '_thesis_kernel.pyx', dependencies: kernel_dep,
                    subdir: 'neurofast/sorting', limited_api: '3.11', install: true)
foreach name : ['_joint_kernel', '_shape_kernel']
  py.extension_module(name, 'model' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_model', limited_api: '3.11', install: true)
endforeach
foreach name : ['_match_kernel', '_trace_kernel']
  py.extension_module(name, 'matching' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_matching', limited_api: '3.11', install: true)
endforeach
foreach name : ['_band_kernel', '_peak_kernel']
  py.extension_module(name, 'detect' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_detect', limited_api: '3.11', install: true)
endforeach

py.extension_module('_thesis_kernel', '_thesis_kernel.pyx', dependencies: kernel_dep,
                    subdir: 'neurofast/sorting', install: true)
foreach name : ['_joint_kernel', '_shape_kernel']
  py.extension_module(name, 'model' / name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting/_model', install: true)
endforeach

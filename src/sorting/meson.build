foreach name : ['_joint_kernel', '_shape_kernel', '_thesis_kernel']
  py.extension_module(name, name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/sorting', install: true)
endforeach

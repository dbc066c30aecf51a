foreach name : ['_charge', '_filters', '_phase', '_threshold']
  py.extension_module(name, name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/prc', install: true)
endforeach

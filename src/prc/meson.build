foreach name : ['_charge', '_filters', '_phase', '_threshold']
  py.extension_module(name, name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/prc', limited_api: '3.11', install: true)
endforeach

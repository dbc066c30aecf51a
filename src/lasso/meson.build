foreach name : ['_dal', '_descent']
  py.extension_module(name, name + '.pyx', dependencies: kernel_dep,
                      subdir: 'neurofast/lasso', limited_api: '3.11', install: true)
endforeach

py.extension_module('_dal', '_dal.pyx', dependencies: kernel_dep,
                    subdir: 'neurofast/lasso', install: true)

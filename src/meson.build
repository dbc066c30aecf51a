cc = meson.get_compiler('c')
if cc.get_id() == 'msvc'
  error('The kernels use vector types, which cl lacks. Install Clang, and set CC=clang-cl.')
endif
if host_machine.cpu_family() not in ['x86_64', 'aarch64']
  warning('There are no SIMD kernels for', host_machine.cpu_family(), 'and fits will be slow.')
endif

add_project_arguments(
  '-X', 'boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False',
  '-X', 'auto_pickle=False,binding=False',  # neither is used, and both take long to compile
  '-I', meson.current_source_dir(),
  '--shared=neurofast._cyutility',
  language: 'cython',
)
# These let loops vectorise. -ffast-math would change the floating-point mode of the whole
# process, and -march=native would tie the build to one CPU.
math_flags = ['-fno-trapping-math', '-fno-math-errno', '-ffp-contract=fast']
if cc.get_id() == 'clang-cl'
  # It takes GCC's flags only behind a prefix, and its highest level of its own is -O2.
  prefixed = get_option('optimization') == '3' ? ['/clang:-O3'] : []
  foreach flag : math_flags
    prefixed += '/clang:' + flag
  endforeach
  math_flags = prefixed
endif
add_project_arguments(
  cc.get_supported_arguments(math_flags),
  host_machine.system() == 'windows' ? ['-D_USE_MATH_DEFINES'] : [],
  '-DNPY_NO_DEPRECATED_API=NPY_2_0_API_VERSION',
  language: 'c',
)

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()
libm = cc.find_library('m', required: false)

# What every kernel links against. -I, because a virtual environment may lie in the source tree.
kernel_dep = declare_dependency(
  compile_args: ['-I' + numpy_include],
  include_directories: include_directories('.'),
  dependencies: libm,
)
# NumPy's C distributions, for kernels that draw from a bit generator.
random_dep = cc.find_library('npyrandom', dirs: numpy_include / '..' / '..' / 'random' / 'lib')

# Cython's memoryview code, compiled once rather than into every kernel: most of the build time.
cyutility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', cyutility, subdir: 'neurofast',
                    limited_api: '3.11', install: true)
py.extension_module('_simd', '_simd.pyx', dependencies: kernel_dep,
                    subdir: 'neurofast', limited_api: '3.11', install: true)

subdir('connectivity')
subdir('lasso')
subdir('prc')
subdir('rate')
subdir('sorting')

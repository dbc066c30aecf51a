from neurofast.cli import main

raise SystemExit(main())

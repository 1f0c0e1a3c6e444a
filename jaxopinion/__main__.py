from jaxopinion.cli.main import main

raise SystemExit(main())

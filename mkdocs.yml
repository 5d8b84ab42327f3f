site_name: econfactor
theme: readthedocs
markdown_extensions: [tables, fenced_code]

theme.motto: One account for all of our apps
theme.imprint: Legal notice
home.about: One account signs you in to all of {brand}.

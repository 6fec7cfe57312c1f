theme.motto: Ein Konto für alle unsere Apps
theme.imprint: Impressum
scope.notes:read: Ihre Notizen lesen

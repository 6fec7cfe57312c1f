/**
 * Records that come from outside: it applies the configuration file at start, and exports one. A file is
 * applied whole or not at all, through the same services and rules as the admin API. It deletes nothing, and
 * an export holds no secret.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { UsersModule } from '../users/users.module.js';
import { ConfigApplier } from './config-file/config-applier.js';
import { ConfigExporter } from './config-file/config-exporter.js';
import { UserApplier } from './config-file/user-applier.js';

@Module({ imports: [ClientsModule, UsersModule], providers: [ConfigApplier, ConfigExporter, UserApplier] })
export class ProvisioningModule {}

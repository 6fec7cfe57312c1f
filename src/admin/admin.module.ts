import { Module } from '@nestjs/common';
import { ClientDirectory } from '../clients/client-directory.js';
import { ClientsModule } from '../clients/clients.module.js';
import { UserDirectory } from '../users/user-directory.js';
import { UsersModule } from '../users/users.module.js';
import { ConfigApplier } from './config-file/config-applier.js';
import { ConfigExporter } from './config-file/config-exporter.js';

@Module({
  imports: [ClientsModule, UsersModule],
  providers: [ClientDirectory, UserDirectory, ConfigApplier, ConfigExporter],
})
export class AdminModule {}

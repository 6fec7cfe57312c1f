import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { UsersModule } from '../users/users.module.js';
import { ConfigApplier } from './config-file/config-applier.js';
import { ConfigExporter } from './config-file/config-exporter.js';

@Module({ imports: [ClientsModule, UsersModule], providers: [ConfigApplier, ConfigExporter] })
export class ProvisioningModule {}

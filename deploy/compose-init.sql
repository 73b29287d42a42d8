-- compose.yaml has PostgreSQL run this once, on an empty volume, so that Grantwell is not its superuser.
\getenv password GRANTWELL_DB_PASSWORD
create role grantwell login password :'password';
create database grantwell owner grantwell encoding 'UTF8' template template0;
